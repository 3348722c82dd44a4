CREATE OR REPLACE VIEW baseline_dip_countries AS
SELECT * FROM dip_countries WHERE variant = 'baseline';
