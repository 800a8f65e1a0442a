-- Stores or removes a schedule. A timing that has not changed keeps its scheduler, and so its rhythm.
-- args:   name, and unless it is removed: record (timing, scheduler, job, uploads)
-- values: the sealed definition
-- result: existed, or missingUpload
--@include schedules/lib/schedule
--@include bodies/lib/uploads

local old, new = loadSchedule(args.name), args.record
for _, upload in ipairs(new and new.uploads or {}) do
  if call('HEXISTS', K.upload(upload), 'size') == 0 then return { missingUpload = upload } end
end
for _, upload in ipairs(new and new.uploads or {}) do holdUpload(upload) end
for _, upload in ipairs(old and old.uploads or {}) do releaseUpload(upload) end

local function effect(verb, s)
  return verb .. ' ' .. s.scheduler .. ' ' .. s.job
end

if old and new and old.timing == new.timing then
  new.scheduler, new.job = old.scheduler, old.job
else
  if old and old.scheduler then
    call('ZREM', K.outbox(), effect('schedule', old))
    owe(effect('unschedule', old))
  end
  if new and new.scheduler then owe(effect('schedule', new)) end
end

if new then
  new.name, new.last = args.name, old and old.last or nil
  call('HSET', K.schedule(args.name), 'record', cjson.encode(new), 'definition', values[1])
  call('ZADD', K.schedules(), 0, args.name)
else
  call('DEL', K.schedule(args.name))
  call('ZREM', K.schedules(), args.name)
end
return { existed = old and true or false }
