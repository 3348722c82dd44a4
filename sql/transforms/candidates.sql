-- Every bank in every week, with the reason it is out as far as that week alone tells.
WITH excluded AS (
    SELECT
        week,
        bank,
        min(rule) FILTER (effect = 'exclude_bank') AS by_rule,
        min(rule) FILTER (effect = 'reject_quote') AS by_rejection
    FROM quality_findings
    WHERE week BETWEEN $first AND $last AND suite IN ('quotes', 'pds')
    GROUP BY week, bank
)

SELECT
    week,
    bank,
    country,
    CASE
        WHEN NOT in_system THEN 'reference'
        WHEN is_proxy THEN NULL
        WHEN is_gone THEN 'gone'
        WHEN is_proxied THEN 'too_few_quotes'
        WHEN $can_proxy AND liabilities.liabilities IS NULL THEN 'no_liabilities'
        WHEN by_rule IS NOT NULL THEN by_rule
        WHEN pd IS NULL THEN coalesce(by_rejection, 'no_quote')
        WHEN liabilities.liabilities IS NULL THEN 'no_liabilities'
    END AS reason,
    CASE WHEN is_proxy THEN 'proxy' ELSE 'quote' END AS basis,
    by_rule IS NOT NULL AS is_stale,
    liabilities.liabilities
FROM (SELECT CAST(unnest(generate_series($first, $last, INTERVAL 7 DAY)) AS DATE) AS week)
CROSS JOIN bank_list
LEFT JOIN default_probabilities USING (week, bank)
LEFT JOIN liabilities USING (week, bank)
LEFT JOIN excluded USING (week, bank)
LEFT JOIN unquoted USING (week, bank)
ORDER BY week, bank
