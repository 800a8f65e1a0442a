-- Drops the events whose retention has passed, and all but the latest while Redis is short of memory.
-- args:   retentionMs, most
-- result: whether there may be more
--@include redis/lib/memory

local KEPT_WHEN_TIGHT = 1000

local function isOld(entry)
  return tonumber(string.match(entry[2][2], '"at":(%d+)')) < now - args.retentionMs
end

local length, old = call('XLEN', K.feed()), 0
if length > KEPT_WHEN_TIGHT and isMemoryTight() then
  old = math.min(length - KEPT_WHEN_TIGHT, args.most)
elseif length > 0 and isOld(call('XRANGE', K.feed(), '-', '+', 'COUNT', 1)[1]) then
  for _, entry in ipairs(call('XRANGE', K.feed(), '-', '+', 'COUNT', args.most)) do old = old + (isOld(entry) and 1 or 0) end
end
if old == length then call('DEL', K.feed()) elseif old > 0 then call('XTRIM', K.feed(), 'MAXLEN', length - old) end
return old == args.most
