-- Stores an entry, and evicts the least recently used to make room. With `replaces`, only the head is renewed.
-- args:   manager, id, url, ticket, size, upload, version, replaces (the version that was revalidated)
-- values: the sealed head and body
--@include cache/lib/cache
--@include redis/lib/memory

local key = K.cached(args.id)
local version = call('HGET', key, 'version')
if args.replaces then
  if version == args.replaces then call('HSET', key, 'head', values[1]) end
  return
end
if version == args.version then return end

local function isDoomed(url)
  return (tonumber(call('ZSCORE', K.cache('doomed', args.manager), url)) or 0) > args.ticket
end

local bound = cacheBound(args.manager)
if isDoomed('*') or isDoomed(args.url) or args.size > bound or isMemoryTight() then return args.upload and removeUpload(args.upload) end

removeEntry(args.id)
call('HSET', key, 'manager', args.manager, 'size', integer(args.size), 'version', args.version, 'head', values[1])
call('HSET', key, args.upload and 'upload' or 'body', args.upload or values[2])
if args.upload then holdUpload(args.upload) end
call('ZADD', K.cache('index', args.manager), 0, args.id)
call('INCRBY', K.cache('bytes', args.manager), integer(args.size))
markUsed(args.manager, args.id)

-- Bounded in time: after the bound was lowered by much, the next writes go on.
for _ = 1, 2000 do
  if (tonumber(call('GET', K.cache('bytes', args.manager))) or 0) <= bound then break end
  removeEntry(call('ZRANGE', K.cache('used', args.manager), 0, 0)[1])
end
