CREATE TABLE confirmed_removals (
    "input" VARCHAR NOT NULL,
    "version" VARCHAR NOT NULL,
    "detail" VARCHAR NOT NULL,
    "confirmed_at" TIMESTAMP NOT NULL
);
