CREATE TABLE system_bands (
    "week" DATE NOT NULL,
    "ess" DOUBLE NOT NULL,
    "ess_low" DOUBLE NOT NULL,
    "ess_high" DOUBLE NOT NULL,
    "resamples" BIGINT NOT NULL
);

CREATE TABLE bank_bands (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "pces" DOUBLE NOT NULL,
    "pces_low" DOUBLE NOT NULL,
    "pces_high" DOUBLE NOT NULL,
    "rank" BIGINT NOT NULL,
    "rank_low" BIGINT NOT NULL,
    "rank_high" BIGINT NOT NULL,
    "first_probability" DOUBLE NOT NULL,
    "top_five_probability" DOUBLE NOT NULL
);
