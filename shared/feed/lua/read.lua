-- Reads the feed.
-- args:   after (absent for the oldest that is kept), count (how many events are enough)
-- result: latest (the newest event's number), lost (some after `after` are gone)
-- values: the `events` of each entry. The first may begin before `after`

local latest = getNumber(K.meta(), 'events')
local lists, first, position = {}, nil, args.after or 0
local function isEnough()
  return position - (args.after or (first and first - 1) or 0) >= args.count
end

while position < latest and not isEnough() do
  local entries = call('XRANGE', K.feed(), integer(position + 1), '+', 'COUNT', 10)
  if #entries == 0 then break end
  for _, entry in ipairs(entries) do
    first = first or tonumber(entry[2][2])
    lists[#lists + 1], position = entry[2][6], tonumber(string.match(entry[1], '^%d+'))
  end
end
return { latest = latest, lost = args.after and (args.after > latest or (first or latest + 1) > args.after + 1) }, lists
