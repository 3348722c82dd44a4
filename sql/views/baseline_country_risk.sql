CREATE OR REPLACE VIEW baseline_country_risk AS
SELECT * FROM country_risk WHERE variant = 'baseline';
