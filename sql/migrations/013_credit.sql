ALTER TABLE joint_defaults ADD COLUMN "pair_jpd" DOUBLE;
ALTER TABLE joint_defaults ADD COLUMN "pair_cpd" DOUBLE;
ALTER TABLE hazard_curves ADD COLUMN "quote_date" DATE;

ALTER TABLE cimdo_system ALTER COLUMN "jpod" DROP NOT NULL;
ALTER TABLE cimdo_banks ALTER COLUMN "cojpod" DROP NOT NULL;
ALTER TABLE cimdo_cascades ALTER COLUMN "probability" DROP NOT NULL;
ALTER TABLE cimdo_system ADD COLUMN "jpod_se" DOUBLE;
ALTER TABLE cimdo_system ADD COLUMN "jpod_orders" DOUBLE;
ALTER TABLE cimdo_system ADD COLUMN "jpod_note" VARCHAR;
ALTER TABLE cimdo_system ADD COLUMN "bsi_se" DOUBLE;
ALTER TABLE distress_dependence ADD COLUMN "probability_se" DOUBLE;
ALTER TABLE cimdo_cascades ADD COLUMN "probability_se" DOUBLE;
ALTER TABLE cimdo_triples ADD COLUMN "probability_se" DOUBLE;

CREATE TABLE cimdo_subset (
    "week" DATE NOT NULL,
    "prior" VARCHAR NOT NULL,
    "banks" BIGINT NOT NULL,
    "jpod" DOUBLE,
    "bsi" DOUBLE NOT NULL,
    "at_least_one" DOUBLE NOT NULL,
    "at_least_two" DOUBLE NOT NULL,
    "mu" DOUBLE NOT NULL,
    "mean_correlation" DOUBLE NOT NULL,
    "borrowed_pairs" BIGINT NOT NULL,
    "factor_rmse" DOUBLE NOT NULL,
    "quadrature_error" DOUBLE NOT NULL,
    "pd_error" DOUBLE NOT NULL,
    "jpod_se" DOUBLE,
    "jpod_orders" DOUBLE,
    "jpod_note" VARCHAR,
    "bsi_se" DOUBLE
);

CREATE TABLE cimdo_subset_banks (
    "week" DATE NOT NULL,
    "prior" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "pd" DOUBLE NOT NULL,
    "prior_pd" DOUBLE NOT NULL,
    "multiplier" DOUBLE NOT NULL,
    "cascade" DOUBLE NOT NULL,
    "cojpod" DOUBLE
);

CREATE TABLE cimdo_subset_dependence (
    "week" DATE NOT NULL,
    "prior" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "other" VARCHAR NOT NULL,
    "probability" DOUBLE NOT NULL,
    "probability_se" DOUBLE
);

CREATE TABLE cimdo_subset_cascades (
    "week" DATE NOT NULL,
    "prior" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "at_least" BIGINT NOT NULL,
    "probability" DOUBLE,
    "probability_se" DOUBLE
);

CREATE TABLE cimdo_subset_triples (
    "week" DATE NOT NULL,
    "prior" VARCHAR NOT NULL,
    "given" VARCHAR NOT NULL,
    "also_given" VARCHAR NOT NULL,
    "bank" VARCHAR NOT NULL,
    "probability" DOUBLE NOT NULL,
    "probability_se" DOUBLE
);
