-- The event log. Ids come from one counter, so they order the events of all fetches.
--@include feed/lib/feed
--@include webhooks/lib/delivery

-- `data` is JSON text: an object, or a string that holds one sealed. Returns the event's number.
local function emit(f, type, data)
  local number = nextNumber('events')
  local event = eventText(number, type, f.id, data)
  local log = K.events(f.id)
  if type == 'upload_progress' or type == 'download_progress' then
    if f[type] then call('LREM', log, -1, f[type]) end
    f[type] = event
  end
  -- The record implies the first event, which spares each fetch in a long line a key.
  if type ~= 'queued' then
    call('RPUSH', log, event)
    call('PUBLISH', log, event)
  end
  local about = cjson.encode({ state = f.state, host = f.host, manager = f.manager, tags = f.tags, batch = f.batch })
  addToFeed(number, string.sub(data, 1, 1) == '"' and eventText(number, type, f.id, 'null') or event, about)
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
