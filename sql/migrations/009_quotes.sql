ALTER TABLE adjusted_spreads ADD COLUMN "thawed_on" DATE;
ALTER TABLE adjusted_spreads ADD COLUMN "break_on" DATE;
ALTER TABLE adjusted_spreads ADD COLUMN "spliced_on" DATE;
ALTER TABLE adjusted_spreads ADD COLUMN "splice_factor" DOUBLE;

CREATE TABLE quote_liquidity (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "changes" BIGINT NOT NULL,
    "unchanged_share" DOUBLE,
    "weekly_correlation" DOUBLE,
    "long_correlation" DOUBLE,
    "horizon_weeks" BIGINT NOT NULL,
    "symptom" VARCHAR
);
