-- Drops the events whose retention has passed, and all but the latest while Redis is short of memory.
-- args:   retentionMs, most (entries)
-- result: whether there may be more
--@include redis/lib/memory

local KEPT_WHEN_TIGHT = 1000

local function isOld(entry)
  if tonumber(entry[2][4]) < now - args.retentionMs then return true end
  return tonumber(string.match(entry[1], '^%d+')) <= getNumber(K.meta(), 'events') - KEPT_WHEN_TIGHT and isMemoryTight()
end

local oldest = call('XRANGE', K.feed(), '-', '+', 'COUNT', 1)[1]
if not oldest or not isOld(oldest) then return false end
local length, old = call('XLEN', K.feed()), 0
for _, entry in ipairs(call('XRANGE', K.feed(), '-', '+', 'COUNT', args.most)) do old = old + (isOld(entry) and 1 or 0) end
if old == length then call('DEL', K.feed()) else call('XTRIM', K.feed(), 'MAXLEN', length - old) end
return old == args.most
