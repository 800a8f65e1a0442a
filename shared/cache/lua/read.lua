-- Looks up an entry and marks it as used.
-- args:   manager, id, keepMs, readMs (how long its file must stay even if it is evicted)
-- result: ticket (for storing the response that follows), maxBytes, and upload if the body is one
-- values: the sealed head and body
--@include cache/lib/cache

-- From now on unsafe requests must report, although nothing may be stored yet.
call('ZADD', K.cache('doomed', args.manager), 'NX', 0, '*')
call('PEXPIRE', K.cache('doomed', args.manager), args.keepMs)

local head, body, upload = unpack(call('HMGET', K.cached(args.id), 'head', 'body', 'upload'))
if head then markUsed(args.manager, args.id) end
if upload then call('HSET', K.upload(upload), 'keepUntil', integer(now + args.readMs)) end
return { ticket = nextNumber('uses'), maxBytes = cacheBound(args.manager), upload = upload or nil }, { head, body }
