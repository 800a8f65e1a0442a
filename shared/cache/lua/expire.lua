-- Removes the entries that have not been used for the retention time.
-- args:   retentionMs, most
-- result: whether there may be more
--@include cache/lib/cache

local ids = call('ZRANGEBYSCORE', K.allCached(), '-inf', now - args.retentionMs, 'LIMIT', 0, args.most)
for _, id in ipairs(ids) do removeEntry(id) end
return #ids == args.most
