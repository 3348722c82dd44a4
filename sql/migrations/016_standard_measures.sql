CREATE TABLE spillovers (
    "week" DATE NOT NULL,
    "basis" VARCHAR NOT NULL,
    "total" DOUBLE NOT NULL,
    "total_cholesky" DOUBLE NOT NULL,
    "noise_floor" DOUBLE NOT NULL,
    "banks" BIGINT NOT NULL,
    "penalty" DOUBLE NOT NULL,
    "radius" DOUBLE NOT NULL
);

CREATE TABLE bank_spillovers (
    "week" DATE NOT NULL,
    "basis" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "to_others" DOUBLE NOT NULL,
    "from_others" DOUBLE NOT NULL,
    "net" DOUBLE NOT NULL,
    "to_others_cholesky" DOUBLE NOT NULL,
    "from_others_cholesky" DOUBLE NOT NULL,
    "net_cholesky" DOUBLE NOT NULL
);

CREATE TABLE pair_spillovers (
    "week" DATE NOT NULL,
    "basis" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "other" VARCHAR NOT NULL,
    "share" DOUBLE NOT NULL,
    "net" DOUBLE NOT NULL,
    "share_cholesky" DOUBLE NOT NULL
);

CREATE TABLE caviar (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "value_at_risk" DOUBLE,
    "b1" DOUBLE NOT NULL,
    "b2" DOUBLE NOT NULL,
    "b3" DOUBLE NOT NULL,
    "b4" DOUBLE NOT NULL,
    "fitted_on" DATE NOT NULL,
    "days" BIGINT NOT NULL,
    "hits" BIGINT NOT NULL,
    "hit_rate" DOUBLE,
    "kupiec_p" DOUBLE,
    "independence_p" DOUBLE,
    "dq_p" DOUBLE,
    "is_rejected" BOOLEAN
);

CREATE TABLE system_caviar (
    "week" DATE NOT NULL,
    "value_at_risk" DOUBLE,
    "b1" DOUBLE NOT NULL,
    "b2" DOUBLE NOT NULL,
    "b3" DOUBLE NOT NULL,
    "b4" DOUBLE NOT NULL,
    "fitted_on" DATE NOT NULL,
    "days" BIGINT NOT NULL,
    "hits" BIGINT NOT NULL,
    "hit_rate" DOUBLE,
    "kupiec_p" DOUBLE,
    "independence_p" DOUBLE,
    "dq_p" DOUBLE,
    "is_rejected" BOOLEAN
);

CREATE TABLE turbulence (
    "week" DATE NOT NULL,
    "banks" BIGINT NOT NULL,
    "absorption_ratio" DOUBLE NOT NULL,
    "absorption_shift" DOUBLE,
    "turbulence" DOUBLE NOT NULL,
    "magnitude_surprise" DOUBLE NOT NULL,
    "correlation_surprise" DOUBLE
);

CREATE TABLE catfin (
    "week" DATE NOT NULL,
    "banks" BIGINT NOT NULL,
    "catfin" DOUBLE NOT NULL,
    "empirical" DOUBLE NOT NULL,
    "pareto" DOUBLE NOT NULL,
    "sged" DOUBLE NOT NULL,
    "observations" BIGINT NOT NULL
);

CREATE TABLE tail_dependence (
    "week" DATE NOT NULL,
    "banks" BIGINT NOT NULL,
    "chi" DOUBLE NOT NULL,
    "chi_bar" DOUBLE NOT NULL,
    "dependent_pairs" DOUBLE
);

CREATE TABLE pair_tail_dependence (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "other" VARCHAR NOT NULL,
    "chi" DOUBLE NOT NULL,
    "chi_bar" DOUBLE NOT NULL,
    "is_dependent" BOOLEAN
);

CREATE TABLE contagion_range (
    "week" DATE NOT NULL,
    "exposures" VARCHAR NOT NULL,
    "method" VARCHAR NOT NULL,
    "capital_lost" DOUBLE NOT NULL,
    "most_systemic" VARCHAR,
    "shock_capital_lost" DOUBLE,
    "links" BIGINT NOT NULL,
    "as_of" DATE NOT NULL
);

CREATE TABLE contagion_range_banks (
    "week" DATE NOT NULL,
    "exposures" VARCHAR NOT NULL,
    "method" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "capital_lost" DOUBLE NOT NULL,
    "failures" BIGINT NOT NULL,
    "equity_after_shock" DOUBLE
);
