-- The quote that stands for the week, per bank, tier and tenor. A rejected quote counts as missing.
SELECT quote.week, quote.date, quote.bank, quote.seniority, quote.tenor, quote.spread_bp, quote.recovery
FROM raw_cds AS quote
ANTI JOIN (FROM quality_findings WHERE effect = 'reject_quote') AS rejected
    USING (date, bank, seniority, tenor)
WHERE quote.week BETWEEN $first - CAST(7 * $weeks_back AS INTEGER) AND $last
WINDOW series AS (PARTITION BY quote.week, quote.bank, quote.seniority, quote.tenor)
QUALIFY quote.date = CASE $weekly_quote
    WHEN 'first' THEN min(quote.date) OVER series
    ELSE max(quote.date) OVER series
END
