-- Removes a manager and what it has learned.
-- args:   name
-- result: whether it existed

call('UNLINK', K.manager(args.name), K.hsts(args.name), K.answers(args.name))
return call('ZREM', K.managers(), args.name) == 1
