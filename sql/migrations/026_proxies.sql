CREATE TABLE proxy_spreads (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "cause" VARCHAR NOT NULL,
    "source" VARCHAR NOT NULL,
    "peer_bp" DOUBLE NOT NULL,
    "own_week" DATE,
    "own_factor" DOUBLE NOT NULL,
    "proxy_bp" DOUBLE NOT NULL,
    "error" DOUBLE NOT NULL,
    "shared_error" DOUBLE NOT NULL
);

CREATE TABLE proxy_peers (
    "week" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "peer" VARCHAR NOT NULL,
    "weight" DOUBLE NOT NULL
);

ALTER TABLE banks ADD COLUMN "in_system" BOOLEAN;
ALTER TABLE banks ADD COLUMN "proxy" VARCHAR;
ALTER TABLE banks ADD COLUMN "rating" VARCHAR;
UPDATE banks SET in_system = true;

ALTER TABLE default_probabilities ADD COLUMN "is_proxy" BOOLEAN;
UPDATE default_probabilities SET is_proxy = false;

ALTER TABLE factor_loadings ADD COLUMN "source" VARCHAR;
UPDATE factor_loadings SET source = 'quotes';

ALTER TABLE universe ADD COLUMN "basis" VARCHAR;
ALTER TABLE universe ADD COLUMN "is_estimated" BOOLEAN;
UPDATE universe SET basis = CASE WHEN included THEN 'quote' END, is_estimated = included;

ALTER TABLE published_bank_risk ADD COLUMN "basis" VARCHAR;
