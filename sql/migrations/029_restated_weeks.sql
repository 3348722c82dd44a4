CREATE TABLE restated_weeks (
    "asset" VARCHAR NOT NULL,
    "week" DATE NOT NULL,
    "restated_at" TIMESTAMP NOT NULL,
    "run_id" VARCHAR NOT NULL,
    "content_version" VARCHAR NOT NULL,
    "causes" VARCHAR NOT NULL,
    "changed_values" BIGINT NOT NULL,
    "changes" VARCHAR NOT NULL
);
