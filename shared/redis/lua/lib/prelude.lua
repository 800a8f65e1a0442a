-- Stands before every script. A script reads `args` (JSON) and `values` (binary), and returns a result for JSON and,
-- if it has any, a list of binary values. Each is safe to run twice: a command whose reply was lost is sent again.

local call = redis.call
local args = cjson.decode(ARGV[1])
local values = {}
for i = 2, #ARGV do values[i - 1] = ARGV[i] end

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local owed = {}

local function integer(number)
  return string.format('%.0f', number)
end

-- A script cannot call BullMQ. It records the effect, for the caller or else the sweeper.
local function owe(effect)
  call('ZADD', K.outbox(), now, effect)
  owed[#owed + 1] = effect
end

-- Nor can it call the body store.
local function discardBlob(name)
  call('ZADD', K.trash(), now, name)
end

-- An empty table would be encoded as an object.
local function listOrNil(list)
  if list and #list > 0 then return list end
end

local function nextNumber(counter)
  return call('HINCRBY', K.meta(), counter, 1)
end

local function reply(result, returned)
  return { cjson.encode({ result = result, owed = listOrNil(owed), now = now }), returned or {} }
end
