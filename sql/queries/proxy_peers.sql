-- The quotes behind the proxy spread of $bank in $week, the weightiest first.
SELECT peer, coalesce(name, peer) AS name, weight, adjusted_bp, source_file, source_row
FROM proxy_peers
JOIN adjusted_spreads AS spread ON (spread.week, spread.bank) = (proxy_peers.week, peer)
JOIN raw_cds AS quote
    ON (quote.date, quote.bank, quote.seniority, quote.spread_bp)
        = (spread.date, peer, spread.seniority, quoted_bp)
LEFT JOIN banks ON banks.bank = peer
WHERE proxy_peers.week = $week AND proxy_peers.bank = $bank
QUALIFY row_number() OVER (PARTITION BY peer ORDER BY abs(tenor - $tenor)) = 1
ORDER BY abs(weight) DESC, peer
