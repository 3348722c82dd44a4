CREATE OR REPLACE VIEW baseline_system_risk AS
SELECT * FROM system_risk WHERE variant = 'baseline';
