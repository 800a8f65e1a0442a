-- Reads the feed.
-- args:   after (absent for the oldest that is kept), count
-- result: latest (the newest event's number), entries (event and about, as JSON text), lost (some after `after` are gone)

local latest = tonumber(call('HGET', K.meta(), 'events')) or 0
local found = args.count > 0 and call('XRANGE', K.feed(), args.after and integer(args.after + 1) or '-', '+', 'COUNT', args.count) or {}
local first = found[1] and tonumber(string.match(found[1][1], '^%d+')) or latest + 1
local entries = {}
for i, entry in ipairs(found) do entries[i] = { entry[2][2], entry[2][4] } end
return { latest = latest, entries = listOrNil(entries), lost = args.after and first ~= args.after + 1 }
