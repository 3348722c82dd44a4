CREATE OR REPLACE VIEW baseline_dip_banks AS
SELECT * FROM dip_banks WHERE variant = 'baseline';
