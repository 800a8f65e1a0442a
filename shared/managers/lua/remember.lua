-- Keeps an answer that worked, unless its manager has been deleted meanwhile.
-- args:   manager, subject, most
-- values: the sealed answer

local key = K.answers(args.manager)
if call('EXISTS', K.manager(args.manager)) == 0 then return end
if call('HLEN', key) < args.most or call('HEXISTS', key, args.subject) == 1 then
  call('HSET', key, args.subject, values[1])
end
