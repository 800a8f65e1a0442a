-- Sets when an upload expires. With a size it is complete, and can be used.
-- args: id, keepMs, size, contentType, disposable (it need not outlive its last user)

call('ZADD', K.unusedUploads(), now + args.keepMs, args.id)
if not args.size then return end

local key = K.upload(args.id)
call('HSET', key, 'size', integer(args.size), 'keepUntil', args.disposable and 0 or integer(now + args.keepMs))
if args.contentType then call('HSET', key, 'contentType', args.contentType) end
