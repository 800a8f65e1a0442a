-- Drops an answer that was rejected, unless a newer one has taken its place.
-- args:   manager, subject
-- values: the sealed answer as it was read

local key = K.answers(args.manager)
if call('HGET', key, args.subject) == values[1] then call('HDEL', key, args.subject) end
