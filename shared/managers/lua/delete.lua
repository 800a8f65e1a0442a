-- Removes a manager and what it has learned.
-- args:   name
-- result: whether it existed
--@include feed/lib/feed

call('UNLINK', K.manager(args.name), K.hsts(args.name), K.answers(args.name))
if call('ZREM', K.managers(), args.name) == 0 then return false end
announce('manager.changed', { name = args.name, networkAccessible = true, deleted = true }, { manager = args.name })
return true
