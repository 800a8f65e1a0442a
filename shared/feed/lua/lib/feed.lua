-- The feed of all events. Their numbers are consecutive, so a reader can tell when some were trimmed before it came.

local FEED_LENGTH = 250000
local announced = false

local function eventText(number, type, fetchId, data)
  local owner = fetchId and '"fetchId":"' .. fetchId .. '",' or ''
  return string.format('{"id":"%016.0f","type":"%s",%s"at":%.0f,"data":%s}', number, type, owner, now, data)
end

-- `about` is JSON text: what a reader may filter by.
local function addToFeed(number, event, about)
  call('XADD', K.feed(), 'MAXLEN', '~', FEED_LENGTH, integer(number) .. '-0', 'event', event, 'about', about)
  if not announced then call('PUBLISH', K.feed(), '') end
  announced = true
end

-- For an event that belongs to no fetch. Returns its number.
local function announce(type, data, about)
  local number = nextNumber('events')
  addToFeed(number, eventText(number, type, nil, cjson.encode(data)), cjson.encode(about))
  return number
end
