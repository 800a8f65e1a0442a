-- Tells which writes this server holds, and makes a write of its own for a WAIT to wait for.
-- args:   claims (key, and for an execution nonce and step)
-- result: a boolean for each
local verdicts = {}
for i, claim in ipairs(args.claims) do
  local json = claim.key ~= '' and call('HGET', claim.key, 'record')
  local record = json and cjson.decode(json)
  verdicts[i] = record and (not claim.nonce or record.nonce == claim.nonce and record.step >= claim.step) or false
end
nextNumber('barriers')
return verdicts
