# Helpers for the suites of the three views. Every server is on loopback and ends with its test.
# shellcheck disable=SC2034 # variables shared with the suites

# Markup, quotes, a newline, an escape sequence and a byte that is not UTF-8.
HOSTILE_NAME=$'<img src=x onerror="document.title=1">\'\n\e[31m\xff'
HOSTILE_SHOWN='<img src=x onerror="document.title=1">'"'"'\n\x1b[31m\xff'

# Below the range that the kernel hands out by itself.
free_port() {
	local port
	while port=$((20000 + RANDOM % 12000)) && grep -qs "$(printf ':%04X ' "$port")" /proc/net/tcp{,6}; do :; done
	echo "$port"
}

http() { curl --silent --noproxy '*' --max-time 30 "$@"; }
http_status() { http --output /dev/null --write-out '%{http_code}' "$@"; }
http_up() { http --fail --output /dev/null "$1"; }

# Sets $PORT and $URL.
start_web_daemon() {
	PORT=$(free_port) URL=http://127.0.0.1:$PORT
	start_daemon --listen "$PORT" "$@"
}

# The CPU time so far of the daemon with this pid and of its HTTP process.
daemon_cpu_ns() {
	local pid
	for pid in "$1" $(<"/proc/$1/task/$1/children"); do
		cat "/proc/$pid"/task/*/schedstat
	done | awk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

# Sets $PORT and $URL for a daemon of made-up figures; see tests/tools/fake-daemon.c.
start_fake_daemon() {
	PORT=$(free_port) URL=http://127.0.0.1:$PORT
	ROOTCACHE_HOME=$SCRATCH/fake background fake-daemon "$PORT"
	wait_until http_up "$URL/healthz"
}

# A process called "reader" opens and reads a file in each DIR, some 100 times a second at most.
start_reader() {
	local dir
	for dir; do echo data >"$dir/file"; done
	[[ -e $SCRATCH/reader ]] || ln -s "$BASH" "$SCRATCH/reader"
	[[ -e $SCRATCH/pause ]] || mkfifo "$SCRATCH/pause"
	# shellcheck disable=SC2016
	background "$SCRATCH/reader" -c \
		'while :; do for dir; do read -r <"$dir/file"; done; read -rt 0.01 <>"$SCRATCH/pause"; done' - "$@"
	READER_PID=$!
}

# terminal_start COLUMNS LINES COMMAND...
terminal() { LC_ALL=C.UTF-8 tmux -f /dev/null -S "$SANDBOX/tmux" "$@" 3>&- 4>&-; }
terminal_start() { terminal new-session -d -x "$1" -y "$2" "${@:3}"; }
terminal_stop() { terminal kill-server 2>/dev/null || true; }
keys() { terminal send-keys "$@"; }

screen_matches() {
	SCREEN=$(terminal capture-pane -p)
	[[ $SCREEN =~ $1 ]]
}

# Waits for a regular expression and leaves the screen in $SCREEN.
screen_shows() { wait_until screen_matches "$1" || fail "$SCREEN"; }

# A WebDriver command: browser METHOD ROUTE [JSON]
browser() { http --request "$1" --data "${3:-{\}}" "$BROWSER$2"; }

browser_start() {
	local port options
	port=$(free_port)
	HOME=$SCRATCH TMPDIR=$SCRATCH background setsid chromedriver --port="$port" --silent
	BROWSER_GROUP=$! BROWSER=http://127.0.0.1:$port
	wait_until http_up "$BROWSER/status"
	# Chromium has no sandbox for root. No name resolves, so the page can load nothing else.
	options='"--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
		"--no-proxy-server", "--disable-background-networking", "--window-size=1400,1000",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"'
	BROWSER+=/session/$(browser POST /session \
		'{"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": ['"$options"']}}}}' |
		jq -er .value.sessionId)
}

browser_stop() {
	[[ -z ${BROWSER_GROUP:-} ]] || kill -KILL -- "-$BROWSER_GROUP" 2>/dev/null || true
}

browser_open() { browser POST /url '{"url": "'"$1"'"}' >/dev/null; }
devtools() { browser POST /goog/cdp/execute '{"cmd": "'"$1"'", "params": '"$2"'}' >/dev/null; }

# Presses each key, given as a JSON string's content.
browser_keys() {
	local key actions=''
	for key; do
		actions+=',{"type": "keyDown", "value": "'$key'"}, {"type": "keyUp", "value": "'$key'"}'
	done
	browser POST /actions '{"actions": [{"type": "key", "id": "k", "actions": ['"${actions#,}"']}]}' >/dev/null
}

# The value of a JavaScript expression, in which text(SELECTOR) is an element's visible text.
page_value() {
	browser POST /execute/sync "$(jq -n --arg value "$1" '{args: [], script: ("
		const text = (selector) => {
			const found = document.querySelector(selector);
			return found?.checkVisibility() ? found.innerText : \"\";
		};
		return " + $value)}')" | jq -cr .value
}

page_matches() {
	PAGE=$(page_value "$1")
	[[ $PAGE =~ $2 ]]
}

# page_shows SELECTOR REGEX
page_shows() { wait_until page_matches "text('$1')" "$2" || fail "$PAGE"; }

# page_is EXPRESSION REGEX
page_is() { wait_until page_matches "$1" "$2" || fail "$PAGE"; }

# Takes "X,Y" to move there, "down" and "up".
browser_mouse() {
	local step actions=''
	for step; do
		case $step in
		down | up) actions+=',{"type": "pointer'${step^}'", "button": 0}' ;;
		*) actions+=',{"type": "pointerMove", "x": '${step%,*}', "y": '${step#*,}'}' ;;
		esac
	done
	browser POST /actions '{"actions": [{"type": "pointer", "id": "m", "actions": ['"${actions#,}"']}]}' >/dev/null
}

# "X,Y" of a point near the top of an element, after scrolling to it: point_in SELECTOR [SHARE_OF_WIDTH]
point_in() {
	page_value "((found) => {
		found.scrollIntoView({ block: 'nearest' });
		const { x, y, width, height } = found.getBoundingClientRect();
		return [x + width * ${2:-0.5}, y + (height > 100 && found.getContext ? height / 2 : 8)].map(Math.round).join();
	})(document.querySelector('$1'))"
}

aim_at() {
	browser_mouse "$(point_in "$1")"
	page_matches "document.querySelector('$1').matches(':hover')" true
}

# New figures move the cards, and the page keeps still only the one under the pointer.
browser_click() {
	wait_until aim_at "$1"
	browser_mouse down up
}

# Runs in each page that is opened from now on, before its own scripts.
browser_preload() { devtools Page.addScriptToEvaluateOnNewDocument "$(jq -Rsc '{source: .}')"; }
