-- Counts what happens. `stats/lua/file.lua` files the counts by interval and adds them to the totals.
local db = require('redis.db')
local keys = require('redis.keys')

local tally = {}

-- `stats/store.ts` has the same bounds.
local DURATION_BOUNDS = { 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000, 30000, 60000, 600000 }
local NEWEST = keys.tally('new')

function tally.count(counter)
  db.addToField(NEWEST, counter, 1)
end

function tally.attempt(durationMs)
  for _, bound in ipairs(DURATION_BOUNDS) do
    if durationMs <= bound then return tally.count('within:' .. bound) end
  end
  tally.count('within:Infinity')
end

return tally
