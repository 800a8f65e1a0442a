-- The feed of all events. Their numbers are consecutive, so a reader can tell when some were trimmed before it came.
-- An entry holds events of one script, under the number of the last: `first`, `at`, and `events` as a JSON list.
-- `feed/rows.ts` describes its rows.

local FEED_LENGTH = 250000
local EVENTS_PER_ENTRY = 50
local unfiled, lastUnfiled = {}, nil

local function fileEvents()
  local events, first = '[' .. table.concat(unfiled, ',') .. ']', lastUnfiled - #unfiled + 1
  unfiled = {}
  call('XADD', K.feed(), 'MINID', '~', integer(math.max(0, first - FEED_LENGTH)), integer(lastUnfiled) .. '-0',
    'first', integer(first), 'at', nowText, 'events', events)
end

-- `row` is JSON text. Returns the event's number.
local function addToFeed(row)
  if not lastUnfiled then
    atClose(function()
      fileEvents()
      call('PUBLISH', K.feed(), '')
    end)
  end
  if #unfiled == EVENTS_PER_ENTRY then fileEvents() end
  lastUnfiled = nextNumber('events')
  unfiled[#unfiled + 1] = row
  return lastUnfiled
end

-- For an event that belongs to no fetch, but to a manager or a batch. Returns its number.
local function announce(type, data, about)
  return addToFeed(cjson.encode({ type, data, about.manager or cjson.null, about.batch or cjson.null }))
end
