-- The event log. Ids come from one counter, so they order the events of all fetches.
--@include feed/lib/feed
--@include webhooks/lib/delivery

local function feedRow(f, type, data)
  return '["' .. type .. '",' .. (string.sub(data, 1, 1) == '"' and 'null' or data) .. ',' .. quoted(f.manager) .. ','
    .. (f.batch and quoted(f.batch) or 'null') .. ',"' .. f.id .. '","' .. f.state .. '",' .. quoted(f.host)
    .. (f.tags and ',' .. cjson.encode(f.tags) .. ']' or ']')
end

local function logEvent(f, number, type, data)
  local log = K.events(f.id)
  local event = '{"id":"' .. string.format('%016.0f', number) .. '","type":"' .. type .. '","fetchId":"' .. f.id
    .. '","at":' .. nowText .. ',"data":' .. data .. '}'
  if type == 'upload_progress' or type == 'download_progress' then
    if f[type] then call('LREM', log, -1, f[type]) end
    f[type] = event
  end
  call('RPUSH', log, event)
  call('PUBLISH', log, event)
end

-- `data` is JSON text: an object, or a string that holds one sealed. Returns the event's number.
local function emit(f, type, data)
  local number = addToFeed(feedRow(f, type, data))
  -- The record implies the first event, which spares each fetch in a long line a key.
  if type ~= 'queued' then logEvent(f, number, type, data) end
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
