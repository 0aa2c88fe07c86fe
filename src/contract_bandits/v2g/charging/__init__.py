"""The smart-charging programme of the paper's appendix B. docs/v2g.md proves the shortcuts."""
