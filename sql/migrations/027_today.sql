CREATE TABLE daily_risk (
    "week" DATE NOT NULL,
    "date" DATE NOT NULL,
    "base_week" DATE NOT NULL,
    "ess" DOUBLE NOT NULL,
    "ess_move" DOUBLE NOT NULL,
    "fresh_share" DOUBLE NOT NULL
);

CREATE TABLE daily_bank_risk (
    "week" DATE NOT NULL,
    "date" DATE NOT NULL,
    "bank" VARCHAR NOT NULL,
    "basis" VARCHAR NOT NULL,
    "weight" DOUBLE NOT NULL,
    "pd" DOUBLE NOT NULL,
    "pd_move" DOUBLE NOT NULL,
    "el" DOUBLE NOT NULL,
    "mes" DOUBLE NOT NULL,
    "pces" DOUBLE NOT NULL
);

CREATE TABLE today (
    "bank" VARCHAR NOT NULL,
    "name" VARCHAR NOT NULL,
    "date" DATE NOT NULL,
    "date_before" DATE,
    "pd" DOUBLE NOT NULL,
    "pd_before" DOUBLE,
    "el" DOUBLE NOT NULL,
    "el_before" DOUBLE,
    "pces" DOUBLE NOT NULL,
    "pces_before" DOUBLE,
    "ess" DOUBLE NOT NULL,
    "ess_before" DOUBLE,
    "weight" DOUBLE NOT NULL,
    "basis" VARCHAR NOT NULL,
    "fresh_share" DOUBLE NOT NULL
);

CREATE TABLE risk_alerts (
    "date" DATE NOT NULL,
    "bank" VARCHAR,
    "rule" VARCHAR NOT NULL,
    "level" DOUBLE NOT NULL,
    "value" DOUBLE NOT NULL,
    "threshold" DOUBLE NOT NULL,
    "sent_at" TIMESTAMP,
    "withdrawn" BOOLEAN NOT NULL
);
