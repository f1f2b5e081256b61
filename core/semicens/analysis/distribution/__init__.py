"""The nonparametric estimate of a response's distribution, alone or jointly with a second one."""
