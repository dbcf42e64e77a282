-- Sends the requests of a file in turn: each line is a target, a tab and the body to expect.
-- The second argument says what to check. With "bodies", a reply must be one of the expected, since
-- wrk doesn't tell which request it belongs to. That slows wrk, so timed runs check "statuses".
local requests, answers, sent, threads = {}, {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for line in io.lines(arguments[1]) do
    local target, answer = line:match("^(.-)\t(.*)$")
    table.insert(requests, wrk.format("GET", target))
    answers[answer] = true
  end
  if arguments[2] ~= "bodies" then
    response = nil
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(_, _, body)
  if not answers[body:gsub("\n", "")] then
    wrong = wrong + 1
  end
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout + errors.status
  for _, thread in ipairs(threads) do
    failed = failed + thread:get("wrong")
  end
  print(string.format("%d %d %d", summary.requests, summary.duration, failed))
end
