-- A slot is the right to have one request in flight to a host. It is kept apart from the record of its holder, since
-- a canceled or deleted fetch keeps its slot until its worker has closed the socket.

local function slotOf(lane, id)
  local json = call('HGET', K.slots(lane), id)
  return json and cjson.decode(json)
end

local function runningOn(lane, host)
  return tonumber(call('HGET', K.running(lane), host)) or 0
end

local function runEffect(lane, id, turn)
  return 'run ' .. lane .. ' ' .. id .. ' ' .. integer(turn)
end

local function writeSlot(lane, id, host, turn)
  call('HSET', K.slots(lane), id, cjson.encode({ host = host, turn = turn, since = now }))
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
  call('ZREM', K.outbox(), runEffect(lane, id, turn))
  local slot = slotOf(lane, id)
  return slot and slot.turn == turn and slot
end

local function poolOf(lane, host)
  return lane == 'fetch' and call('HGET', K.pools(), host) or nil
end

local function countRunning(lane, host, change)
  if change == 0 then return end
  for _, name in ipairs({ host, poolOf(lane, host) }) do
    if call('HINCRBY', K.running(lane), name, change) <= 0 then call('HDEL', K.running(lane), name) end
  end
end
