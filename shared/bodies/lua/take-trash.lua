-- Hands out blobs to delete. One that is not reported as gone comes up again.
-- args:   most, retryMs
-- result: their names
local names = call('ZRANGEBYSCORE', K.trash(), '-inf', now, 'LIMIT', 0, args.most)
for _, name in ipairs(names) do call('ZADD', K.trash(), now + args.retryMs, name) end
return listOrNil(names)
