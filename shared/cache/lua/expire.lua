-- Removes the entries that have not been used for the retention time, or any while Redis is short of memory.
-- args:   retentionMs, most
-- result: whether there may be more
--@include cache/lib/cache
--@include redis/lib/memory

local ids = call('ZRANGEBYSCORE', K.allCached(), '-inf', isMemoryTight() and now or now - args.retentionMs, 'LIMIT', 0, args.most)
for _, id in ipairs(ids) do removeEntry(id) end
return #ids == args.most
