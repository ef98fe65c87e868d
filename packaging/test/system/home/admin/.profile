PATH=/usr/lib/ccache:$PATH
PS1='[status $?] '
stty -echo cols 200
