CREATE OR REPLACE VIEW baseline_bank_risk AS
SELECT * FROM bank_risk WHERE variant = 'baseline';
