CREATE OR REPLACE VIEW baseline_dip_system AS
SELECT * FROM dip_system WHERE variant = 'baseline';
