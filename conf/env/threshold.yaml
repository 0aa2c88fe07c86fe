# People who accept once the pay passes their own threshold. Declining is unpaid, and accepting is worth 1.
_target_: contract_bandits.markets.threshold.ThresholdMarket
threshold: 0.3 # The mean.
spread: 0.07 # The standard deviation.
always: 0.05 # The share who accept at any pay.
never: 0.1 # The share who accept at none.
