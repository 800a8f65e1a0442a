-- Reads the feed.
-- args:   after (absent for the oldest that is kept), count (how many events are enough)
-- result: latest (the newest event's number), lost (some after `after` are gone)
-- values: each entry's three fields as a JSON list. The first may begin before `after`

local latest = getNumber(K.meta(), 'events')
local lists, first, position = {}, nil, args.after or 0
local function isEnough()
  return position - (args.after or (first and first - 1) or 0) >= args.count
end

while position < latest and not isEnough() do
  local entries = call('XRANGE', K.feed(), integer(position + 1), '+', 'COUNT', 10)
  if #entries == 0 then break end
  for _, entry in ipairs(entries) do
    local fields = entry[2]
    first, position = first or tonumber(fields[2]), tonumber(string.match(entry[1], '^%d+'))
    lists[#lists + 1] = '[' .. fields[2] .. ',' .. fields[4] .. ',' .. fields[6] .. ']'
  end
end
return { latest = latest, lost = args.after and (args.after > latest or (first or latest + 1) > args.after + 1) }, lists
