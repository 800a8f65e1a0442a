-- Stores a manager unless it changed since the caller read it.
-- args:   name, offline, cacheMaxBytes
-- values: the sealed settings that were read (empty for none), the new ones
-- result: whether it is stored
--@include feed/lib/feed

local key = K.manager(args.name)
local current = call('HGET', key, 'settings') or ''
if current == values[2] then return true end
if current ~= values[1] then return false end

call('HSET', key, 'settings', values[2], 'offline', args.offline and 1 or 0,
  'cacheMaxBytes', args.cacheMaxBytes and integer(args.cacheMaxBytes) or '')
call('ZADD', K.managers(), 0, args.name)
announce('manager.changed', { name = args.name, networkAccessible = not args.offline, deleted = false }, { manager = args.name })
return true
