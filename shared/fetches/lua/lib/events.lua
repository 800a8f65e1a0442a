-- The event log. Ids come from one counter, so they order the events of all fetches.
--@include feed/lib/feed
--@include webhooks/lib/delivery

local function feedRow(f, type, data)
  return '["' .. type .. '",' .. (string.sub(data, 1, 1) == '"' and 'null' or data) .. ',' .. quoted[f.manager] .. ','
    .. (f.batch and quoted[f.batch] or 'null') .. ',"' .. f.id .. '","' .. f.state .. '",' .. quoted[f.host]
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

-- For the events that every fetch has. The caller keeps the returned number in the record, from which
-- `fetches/implied-events.ts` makes the event, so that a plain fetch needs no log.
local function imply(f, type, data)
  local number = addToFeed(feedRow(f, type, data))
  if f.webhook and f.webhook.events[type] then oweDelivery(f, 'fetch.' .. type, number) end
  return number
end

-- Tells subscribers of implied events, before any later event is emitted. A line feed marks this kind of message.
local function publishImplied(f, json, sealedHead)
  call('PUBLISH', K.events(f.id), json .. '\n' .. sealedHead)
end

-- `data` is JSON text: an object, or a string that holds one sealed.
local function emit(f, type, data)
  logEvent(f, imply(f, type, data), type, data)
end

-- Logs what a worker has gathered. A report that is sent again has a step that was already seen.
local function emitReported(f)
  if args.step <= f.step then return false end
  f.step = args.step
  for _, event in ipairs(args.events) do emit(f, event.type, event.data) end
  return true
end
