-- A slot is the right to have one request in flight to a host. It is kept apart from the record of its holder, since
-- a canceled or deleted fetch keeps its slot until its worker has closed the socket.

local slotsSeen, slotCounts = {}, {}

local function slotOf(lane, id)
  if slotsSeen[id] == nil then
    local json = getField(K.slots(lane), id)
    slotsSeen[id] = json and cjson.decode(json)
  end
  return slotsSeen[id]
end

local function slotCount(lane)
  slotCounts[lane] = slotCounts[lane] or call('HLEN', K.slots(lane))
  return slotCounts[lane]
end

-- False removes it.
local function putSlot(lane, id, slot)
  slotCounts[lane] = slotCount(lane) + (slot and 1 or 0) - (slotOf(lane, id) and 1 or 0)
  setField(K.slots(lane), id, slot and '{"host":' .. quoted(slot.host) .. ',"turn":' .. integer(slot.turn) .. ',"since":' .. nowText .. '}')
  slotsSeen[id] = slot
end

local function runningOn(lane, host)
  return getNumber(K.running(lane), host)
end

local function runEffect(lane, id, turn)
  return 'run ' .. lane .. ' ' .. id .. ' ' .. integer(turn)
end

local function writeSlot(lane, id, host, turn)
  putSlot(lane, id, { host = host, turn = turn, since = now })
end

-- Gives the holder of a slot a new job. Any earlier job of it becomes stale.
local function startTurn(lane, id, host)
  local turn = nextNumber('turns')
  writeSlot(lane, id, host, turn)
  owe(runEffect(lane, id, turn))
  return turn
end

-- Returns the slot if this job is the one that it was given to.
local function claimTurn(lane, id, turn)
  setScore(K.outbox(), runEffect(lane, id, turn), false)
  local slot = slotOf(lane, id)
  return slot and slot.turn == turn and slot
end

local function poolOf(lane, host)
  return lane == 'fetch' and getField(K.pools(), host) or nil
end

local function countRunning(lane, host, change)
  if change == 0 then return end
  for _, name in ipairs({ host, poolOf(lane, host) }) do
    local running = runningOn(lane, name) + change
    setField(K.running(lane), name, running > 0 and running)
  end
end
