-- Reads a fetch's events at one moment.
-- args:   id
-- values: the record, the sealed response, and then the log

local stored = call('HMGET', K.fetch(args.id), 'record', 'response')
for _, event in ipairs(call('LRANGE', K.events(args.id), 0, -1)) do stored[#stored + 1] = event end
return nil, stored
