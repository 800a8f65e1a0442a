-- The event log. Ids come from one counter, so they order the events of all fetches.
--@include feed/lib/feed
--@include webhooks/lib/delivery

local function aboutText(f)
  return '{"state":"' .. f.state .. '","host":' .. quoted(f.host) .. ',"manager":' .. quoted(f.manager)
    .. (f.tags and ',"tags":' .. cjson.encode(f.tags) or '') .. (f.batch and ',"batch":"' .. f.batch .. '"}' or '}')
end

-- `data` is JSON text: an object, or a string that holds one sealed. Returns the event's number.
local function emit(f, type, data)
  local number = nextNumber('events')
  local event = eventText(number, type, f.id, data)
  addToFeed(number, string.sub(data, 1, 1) == '"' and eventText(number, type, f.id, 'null') or event, aboutText(f))
  if type == 'upload_progress' or type == 'download_progress' then
    if f[type] then call('LREM', K.events(f.id), -1, f[type]) end
    f[type] = event
  end
  -- The record implies the first event, which spares each fetch in a long line a key.
  if type ~= 'queued' then
    local log = K.events(f.id)
    call('RPUSH', log, event)
    call('PUBLISH', log, event)
  end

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
