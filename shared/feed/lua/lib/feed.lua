-- The feed of all events. Their numbers are consecutive, so a reader can tell when some were trimmed before it came.
-- An entry holds events of one script, under the number of the last: `first`, `at`, and `events` as a JSON list of
-- pairs of an event and what it is about.

local FEED_LENGTH = 250000
local EVENTS_PER_ENTRY = 50
local unfiled, lastUnfiled = {}, nil

local function eventText(number, type, fetchId, data)
  local id = string.format('%016.0f', number)
  if not fetchId then return '{"id":"' .. id .. '","type":"' .. type .. '","at":' .. nowText .. ',"data":' .. data .. '}' end
  return '{"id":"' .. id .. '","type":"' .. type .. '","fetchId":"' .. fetchId .. '","at":' .. nowText .. ',"data":' .. data .. '}'
end

local function fileEvents()
  local events, first = '[[' .. table.concat(unfiled, '],[') .. ']]', lastUnfiled - #unfiled + 1
  unfiled = {}
  call('XADD', K.feed(), 'MINID', '~', integer(math.max(0, first - FEED_LENGTH)), integer(lastUnfiled) .. '-0',
    'first', integer(first), 'at', nowText, 'events', events)
end

-- `about` is JSON text: what a reader may filter by.
local function addToFeed(number, event, about)
  if not lastUnfiled then
    atClose(function()
      fileEvents()
      call('PUBLISH', K.feed(), '')
    end)
  end
  if #unfiled == EVENTS_PER_ENTRY then fileEvents() end
  unfiled[#unfiled + 1], lastUnfiled = event .. ',' .. about, number
end

-- For an event that belongs to no fetch. Returns its number.
local function announce(type, data, about)
  local dataText, aboutText = cjson.encode(data), cjson.encode(about)
  local number = nextNumber('events')
  addToFeed(number, eventText(number, type, nil, dataText), aboutText)
  return number
end
