-- An entry's id is a digest of its manager and URL, followed by one of its partition. Its hash holds the sealed `head`,
-- the sealed `body` or else an `upload`, its `size` and its `manager`. A manager's cache has these keys:
--   index    the ids in lexical order, which groups those of one URL
--   used     the ids by last use
--   bytes    their total size
--   doomed   URL digests by when they were last invalidated, with "*" for all. It keeps a response that was on its way
--            at that moment from being stored
--@include bodies/lib/uploads

local DEFAULT_MAX_BYTES = 128 * 2 ^ 20
local MOST_DOOMED = 10000

local function cacheBound(manager)
  return tonumber(call('HGET', K.manager(manager), 'cacheMaxBytes')) or DEFAULT_MAX_BYTES
end

local function markUsed(manager, id)
  call('ZADD', K.cache('used', manager), nextNumber('uses'), id)
  call('ZADD', K.allCached(), now, id)
end

local function removeEntry(id)
  local manager, size, upload = unpack(call('HMGET', K.cached(id), 'manager', 'size', 'upload'))
  if not manager then return end
  call('DEL', K.cached(id))
  call('ZREM', K.allCached(), id)
  call('ZREM', K.cache('index', manager), id)
  call('ZREM', K.cache('used', manager), id)
  if call('DECRBY', K.cache('bytes', manager), size) <= 0 then call('DEL', K.cache('bytes', manager)) end
  if upload then releaseUpload(upload) end
end

local function doom(manager, url, keepMs)
  local doomed = K.cache('doomed', manager)
  call('ZADD', doomed, nextNumber('uses'), url)
  call('ZREMRANGEBYRANK', doomed, 0, -MOST_DOOMED - 1)
  call('PEXPIRE', doomed, keepMs)
end
