-- Counts what happens. The sweeper files the counts by interval and adds them to the totals.

-- `stats/store.ts` has the same bounds.
local DURATION_BOUNDS = { 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000, 30000, 60000, 600000 }

local function tally(counter)
  addToField(K.tally('new'), counter, 1)
end

local function tallyAttempt(durationMs)
  for _, bound in ipairs(DURATION_BOUNDS) do
    if durationMs <= bound then return tally('within:' .. bound) end
  end
  tally('within:Infinity')
end
