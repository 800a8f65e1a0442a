-- Finds slots whose job must exist: they are not new, and the outbox does not owe it.
-- args:   lane, cursor, olderThanMs
-- result: cursor, turns (id, turn and carrier)
--@include hosts/lib/slots

local page = call('HSCAN', K.slots(args.lane), args.cursor, 'COUNT', 200)
local turns = {}
for i = 1, #page[2], 2 do
  local id, slot = page[2][i], cjson.decode(page[2][i + 1])
  if slot.since < now - args.olderThanMs and not call('ZSCORE', K.outbox(), runEffect(args.lane, id, slot.turn)) then
    turns[#turns + 1] = { id = id, turn = slot.turn, carrier = slot.carrier and slot.carrier.job }
  end
end
return { cursor = page[1], turns = listOrNil(turns) }
