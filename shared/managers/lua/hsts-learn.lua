-- Records a Strict-Transport-Security header. A full list loses the entries that expire first.
-- args: manager, hostname, maxAgeMs, includeSubdomains, most

local key = K.hsts(args.manager)
call('ZREM', key, args.hostname, '.' .. args.hostname)
call('ZADD', key, now + args.maxAgeMs, (args.includeSubdomains and '.' or '') .. args.hostname)
call('ZREMRANGEBYSCORE', key, '-inf', now)
call('ZREMRANGEBYRANK', key, 0, -args.most - 1)

local latest = call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]
if latest then call('PEXPIREAT', key, latest) end
