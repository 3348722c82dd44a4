CREATE OR REPLACE VIEW baseline_system_risk_by_level AS
SELECT * FROM system_risk_by_level WHERE variant = 'baseline';
