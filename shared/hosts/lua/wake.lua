-- Looks at a host or pool again when its timer fires.
-- args: id, dueAt
--@include hosts/lib/gate

timerFired('host', args.id, args.dueAt)
if tonumber(call('HGET', K.alarms(), args.id)) ~= args.dueAt then return end
call('HDEL', K.alarms(), args.id)
-- The timer ran by another machine's clock. Its name is still taken, so the next one needs another time.
if args.dueAt > now then return setAlarm(args.id, args.dueAt + 1) end
pump('fetch', args.id)
