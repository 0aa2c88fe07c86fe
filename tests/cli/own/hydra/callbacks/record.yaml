record:
  _target_: probes.Recorder
