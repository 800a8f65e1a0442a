-- The event log. Ids come from one counter, so they order the events of all fetches.
--@include webhooks/lib/delivery

-- `data` is JSON text. Returns the event's number.
local function emit(f, type, data)
  local number = nextNumber('events')
  local event = string.format('{"id":"%016.0f","type":"%s","fetchId":"%s","at":%.0f,"data":%s}', number, type, f.id, now, data)
  local log = K.events(f.id)
  if type == 'upload_progress' or type == 'download_progress' then
    if f[type] then call('LREM', log, -1, f[type]) end
    f[type] = event
  end
  call('RPUSH', log, event)
  call('PUBLISH', log, event)
  if f.webhook and f.webhook.events[type] then oweDelivery(f, 'fetch.' .. type, number) end
  return number
end

-- Logs what a worker has gathered. A report that is sent again has a step that was already seen.
local function emitReported(f)
  if args.step <= f.step then return false end
  f.step = args.step
  for _, event in ipairs(args.events) do emit(f, event.type, event.data) end
  return true
end
