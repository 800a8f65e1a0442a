-- A slot is the right to have one request in flight to a host. It is kept apart from the record of its holder, since
-- a canceled or deleted fetch keeps its slot until its worker has closed the socket.

local slotsSeen, slotCounts = {}, {}
-- Running jobs that would take a new turn, which then needs no job of its own.
local carrierOffers = {}

local function slotOf(lane, id)
  if slotsSeen[id] == nil then
    local json = getField(K.slots(lane), id)
    slotsSeen[id] = json and cjson.decode(json)
  end
  return slotsSeen[id]
end

-- For one that comes from a line. It spares a read.
local function knowSlotless(id)
  slotsSeen[id] = false
end

local function slotCount(lane)
  slotCounts[lane] = slotCounts[lane] or call('HLEN', K.slots(lane))
  return slotCounts[lane]
end

-- False removes it.
local function putSlot(lane, id, slot)
  local old = slotOf(lane, id)
  slotCounts[lane] = slotCount(lane) + (slot and 1 or 0) - (old and 1 or 0)
  if old and old.carrier then setField(K.carried(), old.carrier.nonce, false) end
  if slot and slot.carrier then setField(K.carried(), slot.carrier.nonce, id) end
  setField(K.slots(lane), id, slot and '{"host":' .. quoted[slot.host] .. ',"turn":' .. integer(slot.turn) .. ',"since":' .. nowText
    .. (slot.carrier and ',"carrier":{"job":"' .. slot.carrier.job .. '","nonce":"' .. slot.carrier.nonce .. '"}}' or '}'))
  slotsSeen[id] = slot
end

local function runningOn(lane, host)
  return getNumber(K.running(lane), host)
end

local function runEffect(lane, id, turn)
  return 'run ' .. lane .. ' ' .. id .. ' ' .. integer(turn)
end

-- `carrier` names the job that runs it and that job's nonce, if the turn has no job of its own.
local function writeSlot(lane, id, host, turn, carrier)
  putSlot(lane, id, { host = host, turn = turn, since = now, carrier = carrier })
end

-- Gives the holder of a slot a new job. Any earlier job of it becomes stale.
local function startTurn(lane, id, host)
  local turn = nextNumber('turns')
  local offer = lane == 'fetch' and table.remove(carrierOffers)
  local carrier = offer and not offer.withdrawn and offer.carrier or nil
  writeSlot(lane, id, host, turn, carrier)
  if not carrier then owe(runEffect(lane, id, turn)) end
  return turn
end

-- Returns the slot if this job is the one that it was given to.
local function claimTurn(lane, id, turn)
  setScore(K.outbox(), runEffect(lane, id, turn), false)
  local slot = slotOf(lane, id)
  return slot and slot.turn == turn and slot
end

local function poolOf(lane, host)
  return lane == 'fetch' and getRareField(K.pools(), host) or nil
end

local function addRunning(lane, name, change)
  local running = runningOn(lane, name) + change
  setField(K.running(lane), name, running > 0 and running)
end

local function countRunning(lane, host, change)
  if change == 0 then return end
  local pool = poolOf(lane, host)
  addRunning(lane, host, change)
  if pool then addRunning(lane, pool, change) end
end
