"""From YAML to a validated, frozen `Spec`."""
