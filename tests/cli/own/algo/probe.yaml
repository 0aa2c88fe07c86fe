_target_: probes.Probe
act: nothing
note: null
