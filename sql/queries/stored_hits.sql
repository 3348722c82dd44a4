-- Values at risk whose outcome is stored too: per week, how many were tried and how many passed.
FROM (
    SELECT 'caviar' AS figure, week, sum(hits) AS hits, sum(days) AS trials FROM caviar GROUP BY week
    UNION ALL SELECT 'system_caviar', week, hits, days FROM system_caviar
    UNION ALL
    SELECT 'systemic_cca', later.week, CAST(max(later.system_put) > max(forecast.system_var) AS INT), 1
    FROM systemic_cca AS forecast
    JOIN systemic_cca AS later ON later.week = forecast.week + 7 AND later.bank = forecast.bank
    GROUP BY later.week
    UNION ALL SELECT 'defaults_95', week, CAST(realised > defaults_95 AS INT), 1 FROM default_coverage
)
WHERE week <= $last AND hits IS NOT NULL
