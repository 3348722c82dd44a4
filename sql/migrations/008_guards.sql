CREATE TABLE confirmed_removals (
    "input" VARCHAR NOT NULL,
    "version" VARCHAR NOT NULL,
    "detail" VARCHAR NOT NULL,
    "confirmed_at" TIMESTAMP NOT NULL
);

CREATE TABLE screened_inputs (
    "week" DATE NOT NULL,
    "suite" VARCHAR NOT NULL,
    "input" VARCHAR NOT NULL,
    "series" BIGINT NOT NULL,
    "figures" BIGINT NOT NULL
);

ALTER TABLE liabilities ADD COLUMN reported_liabilities DOUBLE;
ALTER TABLE liabilities ADD COLUMN reported_currency VARCHAR;
ALTER TABLE liabilities ADD COLUMN fx_rate DOUBLE;
