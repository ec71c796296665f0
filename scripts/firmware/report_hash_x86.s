# Guest code for firmware that has no checksum command. It hashes a download with FNV-1a and writes
# "HASH xxxxxxxx" to the first serial port. Define UEFI for an application that carries the download
# in itself; otherwise it is a Multiboot kernel that is handed it as a module.
        .text
        .globl start

.ifdef UEFI
start:  lea     payload(%rip), %rsi
        mov     $payload_end - payload, %ecx
.else
        .long   0x1badb002, 0, -0x1badb002
start:  mov     24(%ebx), %ebx          # the list of modules
        mov     (%ebx), %esi
        mov     4(%ebx), %ecx
        sub     %esi, %ecx
.endif
        cld
        mov     $0x811c9dc5, %edi
        xor     %eax, %eax
hash:   lodsb
        xor     %eax, %edi
        imul    $0x01000193, %edi
        sub     $1, %ecx
        jnz     hash

        .macro  say char
        mov     \char, %al
        out     %al, %dx
        .endm
        mov     $0x3f8, %dx
        say     $'H'
        say     $'A'
        say     $'S'
        say     $'H'
        say     $0x20
        mov     $8, %cl
digit:  shld    $4, %edi, %ebx
        shl     $4, %edi
        and     $15, %ebx
        lea     '0'(%ebx), %eax
        lea     'a' - 10(%ebx), %esi
        cmp     $10, %ebx
        cmovae  %esi, %eax
        out     %al, %dx
        dec     %cl
        jnz     digit
        cli
halt:   hlt
        jmp     halt

.ifdef UEFI
payload:
        .incbin "payload"
payload_end:
.endif
