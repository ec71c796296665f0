# Guest code for SLOF on a pseries machine. It hashes the download that it carries with FNV-1a and
# writes "HASH xxxxxxxx" to the hypervisor's console.
        .set    H_PUT_TERM_CHAR, 0x58

        .macro  load register, value
        lis     \register, (\value)@h
        ori     \register, \register, (\value)@l
        .endm

        # The hypercall takes a terminal, a count, and characters from the top of a 64-bit register.
        .macro  say register
        sldi    %r6, \register, 56
        li      %r5, 1
        li      %r4, 0                  # the default terminal
        li      %r3, H_PUT_TERM_CHAR
        sc      1
        .endm

        .machine power7
        .text
        .globl  start

start:  load    %r14, 0x811c9dc5        # the hash, in a register that hypercalls preserve
        load    %r15, 0x01000193
        load    %r16, payload - 1
        load    %r17, payload_end - payload
        mtctr   %r17
hash:   lbzu    %r17, 1(%r16)
        xor     %r14, %r14, %r17
        mullw   %r14, %r14, %r15
        bdnz    hash

        .irp    char, 'H', 'A', 'S', 'H', 0x20
        li      %r17, \char
        say     %r17
        .endr
        load    %r16, digits
        li      %r15, 8
digit:  rotlwi  %r14, %r14, 4
        andi.   %r17, %r14, 15
        lbzx    %r17, %r16, %r17
        say     %r17
        subic.  %r15, %r15, 1
        bne     digit
halt:   b       halt

digits: .ascii  "0123456789abcdef"
payload:
        .incbin "payload"
payload_end:
