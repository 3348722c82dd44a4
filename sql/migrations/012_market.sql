ALTER TABLE equity_risk ADD COLUMN "value_at_risk" DOUBLE;
ALTER TABLE equity_risk ADD COLUMN "market_mes" DOUBLE;
ALTER TABLE long_run_mes ADD COLUMN "market_beta" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "capital_ratio" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "implied_crisis" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "beta" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "lrmes_beta" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "srisk_beta" DOUBLE;
ALTER TABLE market_risk ADD COLUMN "srisk_beta_share" DOUBLE;
ALTER TABLE synthetic_mes_fits ADD COLUMN "mean_rmse" DOUBLE;
ALTER TABLE synthetic_mes_fits ADD COLUMN "method" VARCHAR;
ALTER TABLE systemic_cca ADD COLUMN "system_put" DOUBLE;
ALTER TABLE connectedness ADD COLUMN "is_connected" BOOLEAN;
ALTER TABLE bank_connectedness ADD COLUMN "connected_pcas" DOUBLE;

CREATE TABLE ses_regression (
    "week" DATE NOT NULL,
    "start" DATE NOT NULL,
    "banks" BIGINT NOT NULL,
    "system_loss" DOUBLE NOT NULL,
    "is_crisis" BOOLEAN NOT NULL,
    "constant" DOUBLE NOT NULL,
    "leverage" DOUBLE NOT NULL,
    "mes" DOUBLE NOT NULL,
    "constant_t" DOUBLE NOT NULL,
    "leverage_t" DOUBLE NOT NULL,
    "mes_t" DOUBLE NOT NULL,
    "r_squared" DOUBLE NOT NULL
);

CREATE TABLE realised_ses (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "loss" DOUBLE NOT NULL,
    "fitted" DOUBLE NOT NULL
);
