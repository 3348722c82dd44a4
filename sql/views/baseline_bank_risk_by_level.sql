CREATE OR REPLACE VIEW baseline_bank_risk_by_level AS
SELECT * FROM bank_risk_by_level WHERE variant = 'baseline';
