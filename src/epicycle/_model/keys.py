"""The keys that every model has. A key names a number that a sweep can report; outcomes are keys too."""

THRESHOLD_KEYS = ("r0", "r0_error", "r0_per_step", "cycle_length")
LINEAR_KEYS = (*THRESHOLD_KEYS, "r0_averaged", "growth_rate", "r0_without_seasons")
SIZE_KEYS = ("final_size", "final_size_error")
RISK_KEYS = ("mean_risk", "peak_risk")
SEASON_KEYS = ("peak_case_r", "season_length")
IMPORT_KEYS = ("import_risk",)
LONG_RUN_KEYS = ("cycle", "mean_infections")
INVASION_KEYS = ("invasion_r0", "invasion_growth_rate", "coexistence")
ATTRACTOR_KEYS = (*LONG_RUN_KEYS, *INVASION_KEYS)  # these need a run until the infection has settled
DISEASE_FREE_KEYS = (*LINEAR_KEYS, *RISK_KEYS, *SEASON_KEYS)  # these need only the state without infection
KEYS = (*LINEAR_KEYS, *SIZE_KEYS, *RISK_KEYS, *SEASON_KEYS, *IMPORT_KEYS, *ATTRACTOR_KEYS)
