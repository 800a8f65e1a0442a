-- Timers are delayed BullMQ jobs. The due time is part of a timer's name, which tells a stale one from the current.

local function timerName(kind, id, dueAt)
  return kind .. ' ' .. id .. ' ' .. integer(dueAt)
end

local function setTimer(kind, id, dueAt)
  owe('timer ' .. timerName(kind, id, dueAt))
end

local function timerFired(kind, id, dueAt)
  call('ZREM', K.outbox(), 'timer ' .. timerName(kind, id, dueAt))
end

local function clearTimer(kind, id, dueAt)
  timerFired(kind, id, dueAt)
  owe('untimer ' .. timerName(kind, id, dueAt))
end
