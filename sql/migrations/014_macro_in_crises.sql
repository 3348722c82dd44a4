ALTER TABLE default_intensity ALTER COLUMN "date_intensity" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "kappa" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "c" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "delta" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "gamma" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "initial" DROP NOT NULL;
ALTER TABLE default_intensity ALTER COLUMN "crowding" DROP NOT NULL;
ALTER TABLE default_intensity ADD COLUMN "form" VARCHAR;
ALTER TABLE default_intensity ADD COLUMN "volatility" DOUBLE;
ALTER TABLE default_intensity ADD COLUMN "dispersion" DOUBLE;
ALTER TABLE option_pds ADD COLUMN "pd_low" DOUBLE;
ALTER TABLE option_pds ADD COLUMN "pd_high" DOUBLE;
ALTER TABLE option_pds ADD COLUMN "puts" BIGINT;
ALTER TABLE option_pds ADD COLUMN "conflicts" BIGINT;
ALTER TABLE ramsi_quarters ADD COLUMN "securities_loss" DOUBLE;

CREATE TABLE default_coverage (
    "week" DATE NOT NULL,
    "defaults_95" BIGINT,
    "realised" BIGINT,
    "forecasts" BIGINT NOT NULL,
    "coverage" DOUBLE,
    "overtaken" BIGINT NOT NULL
);

CREATE TABLE stress_readings (
    "week" DATE NOT NULL,
    "series" VARCHAR NOT NULL,
    "segment" VARCHAR NOT NULL,
    "value" DOUBLE NOT NULL,
    "rank" DOUBLE NOT NULL
);

CREATE TABLE ramsi_scenarios (
    "week" DATE NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "p_failure" DOUBLE NOT NULL,
    "p_failure_se" DOUBLE NOT NULL,
    "mean_loss" DOUBLE NOT NULL,
    "tail_loss" DOUBLE NOT NULL,
    "tail_loss_first_round" DOUBLE NOT NULL,
    "imbalance" DOUBLE NOT NULL,
    "as_of" DATE NOT NULL,
    "economy_as_of" DATE NOT NULL
);

CREATE TABLE ramsi_scenario_banks (
    "week" DATE NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "p_failure" DOUBLE NOT NULL,
    "p_funding_closed" DOUBLE NOT NULL,
    "capital_ratio" DOUBLE NOT NULL,
    "capital_ratio_median" DOUBLE NOT NULL,
    "capital_ratio_05" DOUBLE NOT NULL,
    "tail_loss" DOUBLE NOT NULL
);

CREATE TABLE ramsi_scenario_quarters (
    "week" DATE NOT NULL,
    "scenario" VARCHAR NOT NULL,
    "quarter" BIGINT NOT NULL,
    "capital_ratio_05" DOUBLE NOT NULL,
    "capital_ratio_median" DOUBLE NOT NULL,
    "capital_ratio_95" DOUBLE NOT NULL,
    "credit_loss" DOUBLE NOT NULL,
    "p_failure" DOUBLE NOT NULL,
    "securities_loss" DOUBLE
);
